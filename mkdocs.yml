site_name: slp-blocks
site_dir: build/site
strict: true
use_directory_urls: false  # So the site also works when opened from the disk.
hooks: [docs/site/pages.py]
exclude_docs: /site/
not_in_nav: /source/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
theme:
  name: readthedocs
  highlightjs: false
extra_css: [style.css]
markdown_extensions:
  - def_list
  - pymdownx.highlight
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            allow_inspection: false  # Sionna, Keras and GNU Radio need not be installed.
            extensions: [docs/site/docstrings.py]
            docstring_style: null
            filters: ["!^_", "^__call__$"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
