site_name: flexenv
site_description: A Gymnasium benchmark in which flexible electric loads follow a grid signal
strict: true

theme:
  name: material
  font: false  # the site fetches nothing, so that it works offline
  icon:
    logo: material/transmission-tower
  palette:
    primary: teal
    accent: teal
  features:
    - content.code.copy
    - navigation.footer
    - navigation.indexes
    - navigation.tabs
    - search.highlight

extra:
  generator: false
  polyfills: [_site/iframe-worker.js]
extra_css: [_site/style.css]
exclude_docs: |
  _site/*.py
  __pycache__/
hooks: [docs/_site/hooks.py]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - admonition
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search:
      separator: '[\s\-.,:()=_]+'
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/_site/docstrings.py]
            preload_modules: [flexenv]
            docstring_options:
              ignore_init_summary: true
              warn_missing_types: false
              warn_unknown_params: false  # one entry may cover several arguments
              returns_multiple_items: false
              returns_named_value: false
            docstring_section_style: list
            heading_level: 2
            filters: ["!^_"]
            line_length: 88
            members: false
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Start:
      - index.md
      - install.md
      - tutorial.md
      - glossary.md
      - upgrading.md
  - How to:
      - how-to/own-policy.md
      - how-to/distributed.md
      - how-to/own-device.md
      - how-to/own-task.md
      - how-to/own-data.md
      - how-to/train.md
      - how-to/own-agent.md
      - how-to/other-libraries.md
      - how-to/discrete-actions.md
      - how-to/sweeps.md
  - Tasks:
      - tasks/index.md
      - tasks/batteries.md
      - tasks/thermal.md
      - tasks/charging.md
      - tasks/homes.md
      - tasks/imbalance.md
      - tasks/neighbourhood.md
      - tasks/balancing.md
      - tasks/wind-firming.md
      - tasks/wind-firming-causal.md
      - tasks/wind-firming-opt-out.md
      - tasks/windup.md
  - Reference:
      - reference/environments.md
      - reference/devices.md
      - reference/policies.md
      - reference/benchmark.md
      - reference/reports.md
      - reference/signal-files.md
      - reference/device-files.md
      - reference/time.md
      - reference/commands.md
      - Python API:
          - reference/api/environments.md
          - reference/api/loads.md
          - reference/api/data.md
          - reference/api/scoring.md
          - reference/api/baselines.md
          - reference/api/distributed.md
          - reference/api/wrappers.md
  - Background:
      - background/results.md
      - background/signal-grid.md
      - background/intervals.md
      - background/paper.md
      - background/optimum.md
      - background/mpc.md
      - background/sharing-admm.md
      - background/learned.md
      - background/synthetic.md
      - background/agreement.md
      - background/speed.md
      - development.md
