site_name: trnrp
site_dir: build/site
use_directory_urls: false
strict: true
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
extra_css: [tables.css]
theme:
  name: readthedocs
  highlightjs: false
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            heading_level: 3
            members: false  # api.md lists the public methods, and a class's docstring its attributes
nav:
  - index.md
  - For everyone:
      - model.md
      - crews.md
      - choosing.md
      - evaluating.md
      - pictures.md
      - glossary.md
  - For utility engineers:
      - tutorial-utility.md
      - your-network.md
      - gis.md
      - feeder-models.md
      - console.md
      - dispatch.md
  - For researchers:
      - tutorial-research.md
      - python.md
      - certificates.md
      - penalised-bound.md
      - planner.md
      - exact.md
      - adp.md
      - offline.md
      - crew-routes.md
      - clusters.md
  - The paper:
      - experiment.md
      - paper.md
      - departures.md
  - Reference:
      - command-line.md
      - api.md
      - instance-file.md
      - formats.md
      - benchmarks.md
      - architecture.md
