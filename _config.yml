title: Trading for a charging station
author: the Chargco contributors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", "**/.ipynb_checkpoints", _build, book/course/*, chargco_lib, data, dist, tests]

execute:
  # Done by book/_ext/chargco_execute.py, and always afresh: a cache would not notice a change in the library.
  execute_notebooks: force
  stderr_output: warn

parse:
  myst_enable_extensions: [colon_fence, deflist, dollarmath]

bibtex_bibfiles: [book/references.bib]

html:
  favicon: book/_static/favicon.svg
  extra_footer: "Day-ahead prices: Bundesnetzagentur | SMARD.de, CC BY 4.0. Intraday prices and demand are modelled.<!-- pdf-link -->"

latex:
  latex_engine: xelatex
  use_jupyterbook_latex: false
  latex_documents: {targetname: chargco-book.tex}

sphinx:
  recursive_update: true
  extra_extensions: [sphinx.ext.autodoc, sphinx.ext.napoleon, sphinx-mathjax-offline]
  local_extensions:
    chargco_book: book/_ext
    chargco_execute: book/_ext
    chargco_links: book/_ext
    chargco_print: book/_ext
    chargco_search: book/_ext
  config:
    language: en
    autodoc_member_order: bysource
    autodoc_preserve_defaults: true
    autodoc_typehints: none
    add_module_names: false
    napoleon_use_ivar: true
    toc_object_entries: false
    bibtex_default_style: plain
    bibtex_reference_style: author_year
    html_context: {default_mode: auto}
    # The sidebar has the search box; this would add a second in a bar of its own.
    html_theme_options: {navbar_persistent: []}
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_js_files: [scroll_hint.js]
    latex_additional_files: [book/_print/chargco.sty]
    latex_domain_indices: false
    latex_show_pagerefs: true
    latex_table_style: [booktabs]
    latex_elements:
      papersize: a4paper
      extraclassoptions: oneside,openany
      sphinxsetup: hmargin=22mm, vmargin=25mm
      passoptionstopackages: \PassOptionsToPackage{no-math}{fontspec}
      fontpkg: |
        \usepackage{mathpazo}
        \defaultfontfeatures{Extension=.otf, UprightFont=*-regular, BoldFont=*-bold, ItalicFont=*-italic, BoldItalicFont=*-bolditalic}
        \setmainfont{texgyrepagella}
        \setsansfont{texgyreheros}[Scale=0.94]
        \setmonofont{lmmono10}[BoldFont=lmmonolt10-bold, BoldItalicFont=lmmonolt10-boldoblique]
        \defaultfontfeatures{}
      fncychap: ""
      figure_align: H
      preamble: \usepackage{chargco}
      makeindex: ""
      printindex: ""
    myst_dmath_double_inline: true
    myst_heading_anchors: 3
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    nb_merge_streams: true
    nb_render_markdown_format: myst
