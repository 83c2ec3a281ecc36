# conda env create -f environment.yml && conda activate polycore && pip install .
name: polycore
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - cxx-compiler
  - cmake>=3.22
  - ninja
  - eigen>=3.4
  - numpy>=2.0
  - python-flint>=0.8
  - pip
