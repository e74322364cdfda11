# Zensical builds the manual from this.
site_name: fastpair
site_description: Estimates and randomization inference for paired experiments
site_dir: build/site
exclude_docs: "*.py*"
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
theme:
  name: material
  font: false  # so that a page fetches nothing
  features: [navigation.sections, navigation.footer]
extra_css: [wide.css]
markdown_extensions:
  - toc: {permalink: true, toc_depth: 3}
  - pymdownx.superfences
nav:
  - Which call to use: index.md
  - Guide:
      - analyse.md
      - cluster-trial.md
      - matched.md
      - covariates.md
      - screen.md
      - from-scipy.md
      - planning.md
      - r.md
      - embedding.md
      - glossary.md
  - Reference:
      - reference.md
      - commands.md
      - data.md
      - method.md
      - designs.md
      - upgrading.md
  - Evidence:
      - validity.md
      - speed.md
      - architecture.md
