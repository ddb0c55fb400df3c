site_name: superscs
site_dir: build/site
use_directory_urls: false  # so that the pages also open from the disk
strict: true

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]

nav:
  - Home: index.md
  - Using it:
      - cvxpy.md
      - conic-api.md
      - linear.md
      - adapters.md
      - jax.md
      - accuracy.md
      - settings.md
      - large.md
      - atoms.md
      - integers.md
      - derivatives.md
      - explain.md
      - files.md
      - fixed-points.md
      - new-cone.md
      - from-scs.md
      - upgrading.md
      - reference.md
  - How it works:
      - algorithm.md
      - benchmarks.md
      - paper.md
  - Contributing:
      - walkthrough.md
      - architecture.md

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_if_no_docstring: true
            show_signature_annotations: true
            separate_signature: true
            merge_init_into_class: true
            members_order: source
            filters: ["!^_"]
