"""Every file: tables, MATLAB and NumPy datasets, saved models, atomic writes."""
