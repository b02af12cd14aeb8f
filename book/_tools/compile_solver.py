"""Fill Numba's cache, so that processes which then run side by side do not each compile the solver."""

from chargco_lib import shipped_case, solve


def compile_solver() -> None:
    for name in ("table3", "site"):
        solve(shipped_case(name), gap=1e-4, max_iterations=3, progress=False)


if __name__ == "__main__":
    compile_solver()
