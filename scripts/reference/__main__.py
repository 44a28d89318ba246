from scripts.reference import FOLDER, NAMES, page
from scripts.reference.markdown import MISSING

for name in NAMES:
    (FOLDER / f"{name}.md").write_text(text := page(name), encoding="utf-8", newline="\n")
    for line in text.splitlines():
        if MISSING in line:
            print(f"{name}.md: {line}")
