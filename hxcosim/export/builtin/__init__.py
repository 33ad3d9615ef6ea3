"""The built-in compiler: rumoca flattens, CasADi differentiates and writes C."""
