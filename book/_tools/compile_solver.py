"""Fill Numba's cache, so that processes which then run side by side do not each compile the solver."""

import chargco_lib  # its names load on first use, which spares the processes that only execute a chapter


def compile_solver() -> None:
    for name in ("table3", "site"):
        chargco_lib.solve(chargco_lib.shipped_case(name), gap=1e-4, max_iterations=3, progress=False)


if __name__ == "__main__":
    compile_solver()
