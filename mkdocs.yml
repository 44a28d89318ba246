# scripts/manual builds the site, and `.venv/bin/mkdocs serve` shows it with search.
site_name: beastrig
use_directory_urls: false  # so that it can also be browsed as files
hooks: [scripts/site_hooks.py]  # which takes the navigation from docs/index.md
theme:
  name: material
  font: false  # a rig's computer may have no network
  features: [content.code.copy, navigation.tabs, search.highlight, toc.follow]
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default, primary: teal}
    - {media: "(prefers-color-scheme: dark)", scheme: slate, primary: teal}
extra_css: [site.css]
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}
plugins:
  - search: {separator: '[\s\-.,:=\[\]()"`/]+'}
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
