site_name: lgmstan
strict: true
hooks: [scripts/manual_hooks.py]
theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 2
markdown_extensions:
  - pymdownx.superfences
  - toc: { permalink: true }
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [wrapper]
          options:
            separate_signature: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            members_order: source
            filters: ["!^_"]
nav:
  - index.md
  - Start here:
      - from-lme4.md
      - from-r-inla.md
      - stan.md
      - mri.md
  - Models:
      - models.md
      - formulas.md
      - latent-terms.md
      - space.md
      - survival.md
      - priors.md
  - Use:
      - results.md
      - comparing.md
      - plots.md
      - many-fits.md
      - files.md
      - command-line.md
      - engines.md
      - reference.md
  - Evidence:
      - validation.md
      - calibration.md
      - performance.md
  - Inside:
      - sampling.md
      - algebra.md
      - architecture.md
