"""QGA, IQGA and the lower bound."""
