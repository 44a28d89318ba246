"""DeepLabCut's tables, as it wrote them or as pandas or a spreadsheet saved them again."""
