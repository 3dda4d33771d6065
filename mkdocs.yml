site_name: wsn-emulator
strict: true
use_directory_urls: false
exclude_docs: |
  generate.py
  __pycache__/
theme:
  name: readthedocs
  highlightjs: false
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Home: index.md
  - Tutorial:
      - Getting started: getting-started.md
      - Writing a protocol: writing-a-protocol.md
      - Extending LODICO: tutorial.md
  - How to:
      - Run a scenario: running.md
      - Use Python and notebooks: python.md
      - Add metrics, layers, groups and sensing: studies.md
      - Write a MAC: writing-a-mac.md
      - Test and debug a protocol: debugging.md
      - Compare protocols: comparing-protocols.md
      - Sweep settings and seeds: sweeps.md
      - Compare ways to localize: localization.md
      - Will it last the season?: season.md
      - LPL, TSCH or LoRaWAN?: comparing-radios.md
      - Step, pace and talk to a run: live.md
      - Train an agent: learning.md
      - Plan a deployment: planning.md
      - Use a cluster: clusters.md
      - Contribute: contributing.md
  - Reference:
      - Settings: settings.md
      - The node and the protocol: node.md
      - Built-in protocols: protocols.md
      - Their parameters: parameters.md
      - RPL: rpl.md
      - The world: world.md
      - Sleep and harvesting: low-power.md
      - TSCH: tsch.md
      - LoRa and LoRaWAN: lora.md
      - MACs and PHYs: models.md
      - Input files: files.md
      - Results: results.md
      - Performance: performance.md
      - Validation: validation.md
      - The five papers: reproduction.md
      - Architecture: architecture.md
