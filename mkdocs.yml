site_name: predprey-dask
site_dir: build/manual
strict: true
use_directory_urls: false
hooks: [scripts/manual_pages.py]

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer]

markdown_extensions: [pymdownx.highlight, pymdownx.superfences, tables, {toc: {permalink: true}}]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: {warn_missing_types: false}
            show_root_heading: true
            show_source: false
            members_order: source

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Getting started:
      - Home: index.md
      - installing.md
      - Tutorial: tutorial.md
      - viability.md
      - gallery.md
      - alternatives.md
  - Models and climates:
      - your-own-model.md
      - model-kinds.md
      - space.md
      - stiff.md
      - chance.md
      - draws.md
      - specs.md
      - models.md
      - climates.md
      - weather.md
      - files.md
  - Computing and exploring:
      - atlas.md
      - dynamics.md
      - viewer.md
      - python.md
      - r.md
  - Notebooks:
      - notebooks/1-first-map.md
      - notebooks/2-deep-zoom-on-a-cluster.md
      - notebooks/3-phase-and-extinction.md
      - notebooks/4-your-own-model-and-climate.md
      - notebooks/5-a-shared-store-with-xarray.md
  - Clusters: [clusters.md, slurm.md, kubernetes.md, compose.md, hosts.md]
  - Studies: [paper.md, fractal.md]
  - Reference: [commands.md, api.md, performance.md, store-format.md, numerical-methods.md]
  - For contributors: [architecture.md, glossary.md]
