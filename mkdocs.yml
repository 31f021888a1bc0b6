# `mkdocs serve` shows the manual, and `mkdocs build` writes it to site/.
site_name: lassocv-fast
strict: true
use_directory_urls: false
hooks: [scripts/mkdocs_hooks.py]
watch: [README.md, vignettes, lassocv_fast]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [navigation.footer, content.code.copy, search.highlight]

extra_css: [scripts/site/manual.css]

markdown_extensions:
  - pymdownx.superfences
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            filters: ["!^_"]
            extensions: [scripts/griffe_extensions.py]
            docstring_section_style: list
            heading_level: 1
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

# The hooks add the reference.
nav:
  - Home: README.md
  - Choosing a call: docs/choosing.md
  - Vignettes:
      - vignettes/quickstart.md
      - vignettes/from-cv-glmnet.md
      - vignettes/ames.md
      - vignettes/counts.md
      - vignettes/leukaemia.md
      - vignettes/survival.md
      - vignettes/reviews.md
      - vignettes/supernova.md
      - vignettes/theory.md
  - Using it:
      - docs/interface.md
      - docs/families.md
      - docs/group-lasso.md
      - docs/groups.md
      - docs/after-the-choice.md
      - docs/intervals.md
      - docs/formulas.md
      - docs/scikit-learn.md
      - docs/saving.md
      - docs/cli.md
      - docs/r.md
      - docs/large-data.md
      - docs/limits.md
  - How it works:
      - docs/conventions.md
      - docs/methods.md
      - docs/solvers.md
      - docs/theory.md
      - docs/benchmarks.md
      - docs/study.md
      - docs/architecture.md
  - Data:
      - data/README.md
      - data/supernova/README.md
      - benchmarks/data/README.md
