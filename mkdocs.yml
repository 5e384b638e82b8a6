site_name: chebgreen_jax
site_description: Green's functions and equations from measurements, in JAX
docs_dir: docs
site_dir: build/manual
use_directory_urls: false  # so that the pages open from disk, with no server
strict: true
hooks: [docs/build.py]
watch: [README.md, paper_figures, chebgreen_jax]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: README.md
  - Tutorials:
      - From tables to a library: docs/tutorial.md
      - A plane region: docs/tutorial-plane.md
      - A hammer test: docs/tutorial-hammer.md
  - Guides:
      - docs/your-data.md
      - docs/warnings.md
      - docs/choosing.md
      - docs/equations.md
      - docs/dynamics.md
      - docs/error-bars.md
      - docs/libraries.md
      - docs/regions.md
      - docs/transformations.md
      - docs/other-code.md
  - Look-up:
      - docs/terms.md
      - docs/interface.md
      - docs/reference.md
      - docs/file-formats.md
      - docs/changelog.md
      - The mathematics: docs/mathematics.md
  - Evidence:
      - paper_figures/README.md
      - docs/benchmarks.md
  - docs/architecture.md

theme:
  name: material
  font: false  # fonts would come from the network
  features: [navigation.sections, navigation.footer, content.code.copy]

extra_css: [docs/wide.css]

markdown_extensions:
  - tables
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            allow_inspection: true
            force_inspection: true  # the names load on first use
            extensions: [docs/inspecting.py, griffe_inherited_docstrings]
            merge_init_into_class: true
            inherited_members: true
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_bases: false
            show_source: false
            show_labels: false
            separate_signature: true
            members_order: source
            filters: ["!^_", "^__call__$"]
