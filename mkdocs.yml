# Zensical builds the site from this file.
site_name: jaxwsr
site_description: Certified globally optimal transmit powers for interfering wireless links
site_dir: build/site
use_directory_urls: false  # So that the site can be read from a disk.

theme:
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

nav:
  - Home: index.md
  - Tutorial:
      - first-solve.md
      - model.md
      - solving.md
  - Guides to tasks:
      - benchmarks.md
      - sweeps.md
      - matlab.md
      - scoring.md
      - learning.md
      - pytorch.md
      - verify.md
      - hardware.md
  - Guides to problems:
      - scheduling.md
      - networks.md
      - beams.md
      - subcarriers.md
      - objectives.md
      - other-models.md
      - time-sharing.md
      - maximize.md
  - Mathematics:
      - bounds.md
      - other-bounds.md
      - beam-bounds.md
      - block-bounds.md
      - methods.md
  - Reference:
      - performance.md
      - api.md
      - cli.md
      - files.md
      - architecture.md
      - developing.md
