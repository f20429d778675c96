from mpisppy_lotsizing import extend_module

extend_module(globals())
