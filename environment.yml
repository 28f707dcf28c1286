# For conda users, in the checkout: conda env create --file environment.yml
name: peakran
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - pip
  - pip:
      - --requirement requirements.txt
      - --editable .
