format: jb-book
root: book/intro
parts:
  - caption: Start here
    chapters:
      - file: book/start
      - file: book/scorecard
  - caption: The paper
    numbered: 1
    chapters:
      - file: notebooks/01_markets
      - file: notebooks/02_formulation
      - file: notebooks/03_linearisation
      - file: notebooks/04_lemmas
      - file: notebooks/05_scenarios
      - file: notebooks/06_surrogate
      - file: notebooks/07_lshaped
      - file: notebooks/08_scale
      - file: notebooks/09_case_study
  - caption: Beyond the paper
    numbered: 1
    chapters:
      - file: notebooks/10_does_it_pay
      - file: notebooks/11_how_good
      - file: notebooks/12_forecast
      - file: notebooks/13_change_the_model
      - file: notebooks/14_site
  - caption: Appendices
    chapters:
      - file: notebooks/appendix_gan
      - file: notebooks/appendix_solver
  - caption: Beside the paper
    chapters:
      - file: book/glossary
      - file: book/notation
      - file: book/cases
      - file: book/errata
      - file: book/studies
      - file: book/benchmarks
      - file: book/instructors
      - file: book/course
      - file: book/contest
      - file: book/bibliography
  - caption: Reference
    chapters:
      - file: book/your_data
      - file: book/commands
      - file: book/case_format
      - file: book/site
      - file: book/price_files
      - file: book/demand_files
      - file: book/backtest
      - file: book/forecast
      - file: book/orders
      - file: book/api
      - file: book/plots
      - file: book/model_reference
      - file: book/code_map
