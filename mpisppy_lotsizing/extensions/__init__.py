"""PH extensions. They know nothing of lot sizing, so any mpi-sppy model can use them."""
