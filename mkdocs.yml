site_name: slp-blocks
site_dir: build/site
strict: true
use_directory_urls: false  # So the site also works when opened from the disk.
hooks: [docs/site/pages.py, docs/site/typesetting.py, docs/site/search.py]
exclude_docs: |
  ruff.toml
  /site/*
  !/site/style.css
not_in_nav: /source/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
theme:
  name: readthedocs
  highlightjs: false  # It would come from the network. Pygments colours the code instead.
  navigation_depth: 2
extra_css: [site/style.css, code.css]
markdown_extensions:
  - def_list
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}
plugins:
  - search: {min_search_length: 2}
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            allow_inspection: false  # Sionna, Keras and GNU Radio need not be installed.
            extensions: [docs/site/docstrings.py]
            docstring_style: numpy
            docstring_options: {warnings: false}  # A block's docstring also lists its inputs.
            docstring_section_style: list
            filters: ["!^_", "^__call__$"]
            heading_level: 2
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: true
