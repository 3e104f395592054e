# A conda environment with R, lme and everything else from conda-forge. In a clone:
#   conda env create -f environment.yml
#   conda activate ankle-nlme
#   pip install --no-deps .
name: ankle-nlme
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - pip
  # R's lme, and the bridge to it
  - r-base>=4.5
  - r-nlme
  - rpy2>=3.6.6
  # the requirements of pyproject.toml
  - click>=8.2
  - formulaic>=1.1
  - joblib>=1.4
  - lazy-loader>=0.4
  - matplotlib-base>=3.8.4
  - numpy>=2.0
  - pandas>=2.2.2
  - scipy>=1.14
  - threadpoolctl>=3.1
  - tqdm>=4.66
  # C3D and xlsx files
  - ezc3d>=1.5.19
  - openpyxl>=3.1
  # the R package ankleNLME
  - r-generics
  - r-reticulate
