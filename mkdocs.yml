site_name: Closed SPARSE
site_dir: build/site
use_directory_urls: false  # so that the site can be opened from the disk
hooks: [docs/site/pages.py]
exclude_docs: |
  *.py
  __pycache__/

nav:
  - Start:
      - Closed SPARSE: index.md
      - first-run.md
  - Jobs:
      - sprays.md
      - aerosols.md
      - piv.md
      - paper.md
      - paper-turbulence.md
      - forces.md
  - Physics:
      - particles.md
      - walls.md
      - dispersion.md
      - coupling.md
      - validation.md
  - Flows:
      - flows.md
      - meshes.md
      - interpolation.md
  - Runs:
      - case-files.md
      - accuracy.md
      - stepping.md
      - results.md
      - plots.md
      - scaling.md
      - performance.md
  - Equations:
      - derivation.md
      - The moment equations: equations.md
      - export.md
  - Reference:
      - api.md
      - reference.md
      - architecture.md
      - contributing.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            allow_inspection: false
            docstring_section_style: list
            # The docstrings describe some arguments together, as "rtol, atol".
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

markdown_extensions:
  - toc:
      permalink: true
  - pymdownx.highlight
  - pymdownx.superfences:
      custom_fences:
        - name: math
          class: math
          format: !!python/name:pymdownx.superfences.fence_div_format

extra_css: [site/equations.css]
