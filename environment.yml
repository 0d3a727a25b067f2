# For conda and Binder. A test keeps it in step with pyproject.toml.
name: irsa
channels:
  - conda-forge
dependencies:
  - python=3.13  # Binder ignores a range
  - make
  - pip
  - distributed>=2025.1
  - ipykernel>=6.17
  - ipywidgets>=7.7
  - jupyterlab>=4.3
  - matplotlib>=3.10
  - numba>=0.61
  - numpy>=2.1
  - pandas>=2.2
  - papermill>=2.6
  - pillow>=10
  - pyyaml>=6.0
  - scipy>=1.15
  - tqdm>=4.66
  - voila>=0.5.8
  - pip:
      - editables>=0.5
      - furo>=2024.8
      - hatchling>=1.27
      - mypy>=1.14
      - myst-nb>=1.2
      - nbval>=0.11
      - playwright>=1.49
      - pytest>=8.3
      - pytest-xdist>=3.8
      - ruff>=0.9
      - sphinx-mathjax-offline>=0.0.2
      - sphinxcontrib-bibtex>=2.6
      - -e .
