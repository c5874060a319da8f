"""The paper's function tests: IQGA and QGA against four other heuristics."""
