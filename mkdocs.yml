site_name: Brote
site_description: An epidemic simulator in which one scenario file drives both equations and Mesa agents
strict: true
use_directory_urls: false  # so that the built pages also open from a disk

theme:
  name: material
  font: false  # or else each page would fetch one from Google
  features: [content.code.copy, navigation.sections, navigation.footer]

extra:
  generator: false

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start:
      - Brote: index.md
      - Tutorial: tutorial.md
      - Inicio rápido: inicio-rapido.md
      - The explorer: explorer.md
  - Build:
      - Your own model: your-own-model.md
      - Your own agents: your-own-agents.md
      - Heterogeneity: heterogeneity.md
      - Reading data: data.md
      - Fitting: fitting.md
  - Ask:
      - Ensembles: ensembles.md
      - Sweeps and sensitivity: sensitivity.md
      - Why the agents leave the curve: explain.md
      - Export: export.md
      - The papers: papers.md
  - Studies:
      - The questions: studies/index.md
      - Convergence to the papers: studies/paper_convergence.md
      - Wrong verdicts: studies/verdict_errors.md
      - When the curve misleads: studies/misleading_curve.md
      - Networks and superspreading: studies/networks_and_superspreading.md
      - Schedules in a city: studies/city_schedules.md
      - Protecting the ICU: studies/icu_schedules.md
      - What tracing averts: studies/tracing_yield.md
      - Forecast skill: studies/forecast_skill.md
      - Proposed extensions: studies/proposed_extensions.md
  - How it works:
      - Methods and limits: methods.md
      - The equations: equations.md
      - Performance: performance.md
      - Contributing: contributing.md
  - Reference:
      - Scenarios: scenarios.md
      - Results: results.md
      - Commands: commands.md
      - Python API: api.md
