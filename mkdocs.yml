site_name: jaxfwi
site_dir: build/site
strict: true
use_directory_urls: false
theme:
  name: material
  font: false
  features: [navigation.tabs, navigation.sections, navigation.footer, content.code.copy, search.highlight]
exclude_docs: figures/
hooks: [docs/figures/tutorials.py]
validation:
  anchors: warn
  omitted_files: warn
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_source: false
            heading_level: 3
nav:
  - Home:
      - index.md
      - installing.md
      - gallery.md
      - coming-from.md
  - Tutorials:
      - tutorials/1_first_inversion.md
      - tutorials/2_wells_as_a_prior.md
      - tutorials/3_your_own_parts.md
      - tutorials/4_structure_from_an_image.md
      - tutorials/5_what_autodiff_gives.md
      - tutorials/6_a_recorded_land_line.md
      - tutorials/7_from_an_idea_to_a_fair_test.md
      - tutorials/8_your_own_equation.md
  - How-to guides:
      - Invert your files:
          - shots-and-logs.md
          - land-lines.md
          - quality-control.md
          - starting-model.md
          - first-arrivals.md
          - dispersion.md
          - troubleshooting.md
      - Model and invert:
          - solver.md
          - elastic.md
          - attenuation.md
          - inversion.md
          - several-parameters.md
          - three-dimensions.md
          - time-lapse.md
          - uncertainty.md
          - imaging.md
      - Use wells and structure:
          - wells.md
          - priors.md
          - structural-prior.md
          - choosing-weights.md
      - Try your own idea:
          - misfits.md
          - penalties.md
          - preconditioners.md
          - constraints.md
          - proximal-terms.md
          - parameterisations.md
          - own-equation.md
          - checks.md
          - fair-test.md
      - Go faster:
          - fewer-propagations.md
          - scaling.md
  - Explanation:
      - Methods:
          - automatic-stages.md
          - cycle-skipping.md
          - optimiser.md
          - architecture.md
      - Evidence:
          - performance.md
          - ranking.md
          - reproductions.md
          - field-data.md
          - limits.md
  - Reference:
      - conventions.md
      - command-line.md
      - job-file.md
      - files.md
      - logs-and-tables.md
      - datasets.md
      - plots.md
      - api.md
      - bibliography.md
