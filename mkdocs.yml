# The manual as a site. `make docs` builds it into site/, which mirrors the repository's layout.
site_name: whalepower
site_description: How far voting power strays from stake in stake-weighted votes
use_directory_urls: false
hooks: [docs/site/hooks.py]
exclude_docs: |
  site/*
  !site/extra.css
extra_css: [docs/site/extra.css]
watch: [README.md, CHANGELOG.md]

nav:
  - Home: README.md
  - Tutorial: docs/tutorial.md
  - Which model to use: docs/which-model.md
  - How to:
      - docs/how-to/compare-reforms.md
      - docs/how-to/compare-funds.md
      - docs/how-to/publish-a-figure.md
      - docs/how-to/run-a-sweep.md
  - Glossary: docs/glossary.md
  - Python API: docs/api.md
  - Changelog: CHANGELOG.md
  - Reference:
      - The report: docs/report.md
      - The explorer: docs/explorer.md
      - docs/tables.md
      - docs/periods.md
      - docs/data.md
      - docs/ballots.md
      - docs/fetch.md
      - docs/replay.md
      - docs/electorates.md
      - docs/models.md
      - docs/habits.md
      - docs/rules.md
      - docs/methods.md
      - docs/specs.md
      - docs/store.md
      - docs/results.md
      - docs/clusters.md
      - docs/paper.md
      - docs/benchmarks.md
      - docs/architecture.md

# With --strict, a page that is not in the navigation or a link that leads nowhere fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # The default fonts come from the network.
  features: [navigation.sections, navigation.footer]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # The anchors that GitHub makes, so that one link serves the repository and the site.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

plugins:
  - search
  - mkdocstrings:
      custom_templates: docs/site
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            separate_signature: true
            line_length: 80
            merge_init_into_class: true
            members: false
