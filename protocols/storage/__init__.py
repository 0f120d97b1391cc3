"""The journal, the HDF5 file, and exports."""
