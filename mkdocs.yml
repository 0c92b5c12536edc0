# `mkdocs serve` shows the manual, and `mkdocs build` writes it to build/site. Both need the `docs` extra.
site_name: rrnet
site_description: Heartbeats and arrhythmias in ECG, with tiny neural networks
site_dir: build/site
use_directory_urls: false  # so that the pages also open from disk
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # nothing is fetched from elsewhere
  icon: {logo: material/heart-pulse}
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]

markdown_extensions:
  - toc: {permalink: true, toc_depth: 3}
  - pymdownx.highlight
  - pymdownx.superfences

hooks: [scripts/site_hooks.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_bases: false
            show_source: false
            show_labels: false
            separate_signature: true
            merge_init_into_class: true

nav:
  - Home: index.md
  - quick-start.md
  - glossary.md
  - Guides:
      - guides/hrv.md
      - guides/monitoring.md
      - guides/reviewing.md
      - guides/your-own-model.md
      - guides/firmware.md
      - guides/testing.md
  - Reference:
      - reference/python.md
      - reference/api.md
      - reference/commands.md
      - reference/recordings.md
      - reference/tables.md
      - reference/databases.md
      - reference/detecting.md
      - reference/classes.md
      - reference/waves.md
      - reference/monitoring.md
      - reference/chronicles.md
      - reference/training.md
      - reference/evaluating.md
      - reference/test-bench.md
      - reference/exporting.md
  - Background:
      - Model cards:
          - background/cards/detectors.md
          - background/cards/classes.md
          - background/cards/waves.md
          - background/cards/fibrillation.md
          - background/cards/rhythms.md
          - background/cards/monitor.md
          - background/cards/tiny.md
          - background/cards/firmware.md
      - background/method.md
      - background/classical.md
      - background/pilot.md
      - background/tuning.md
      - background/speed.md
      - background/paper-tables.md
      - background/architecture.md
