site_name: jaxwsr
site_description: Certified globally optimal transmit powers for interfering wireless links
site_dir: build/site
use_directory_urls: false  # So that the site can be read from a disk.
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/hooks.py]
watch: [jaxwsr]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/hooks.py:Docstrings]
            filters: ["!^_", "!^tree_"]
            inherited_members: true
            members_order: __all__
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
            show_submodules: true
            docstring_section_style: list

nav:
  - Home: index.md
  - Basics:
      - first-solve.md
      - model.md
      - solving.md
  - Guides:
      - sweeps.md
      - scheduling.md
      - massive-mimo.md
      - matlab.md
      - colab.md
      - scoring.md
      - learning.md
      - verify.md
      - cluster.md
  - More problems:
      - networks.md
      - objectives.md
      - other-models.md
      - joint-decoding.md
      - rate-regions.md
      - time-sharing.md
      - applications.md
      - maximize.md
  - Other methods:
      - heuristics.md
      - methods.md
      - mixed-monotonic.md
      - sit.md
  - Mathematics:
      - bounds.md
      - level-bounds.md
      - other-bounds.md
  - Measurements:
      - performance.md
      - accelerators.md
      - soak.md
      - papers.md
  - Reference:
      - api.md
      - cli.md
      - files.md
      - architecture.md
      - developing.md
