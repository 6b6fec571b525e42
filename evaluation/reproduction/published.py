"""The settings and printed figures of Riseth, Dewynne and Farmer. They are shown, never computed with."""

CITATION = (
    "Riseth, Dewynne and Farmer, “A comparison of control strategies applied to a pricing problem in retail”"
)

MAPS = ((0.5, 0.05), (0.5, 0.1), (1.0, 0.05), (1.0, 0.1))
"""C and gamma for each of the four heat maps."""

ROWS = (
    (0.25, 0.05, 2.0, 4.0),
    (0.25, 0.1, 4 / 3, 8 / 3),
    (0.5, 0.05, 8 / 3, 4.0),
    (0.5, 0.1, 2.0, 8 / 3),
    (1.0, 0.05, 4 / 3, 4.0),
    (1.0, 0.1, 8 / 3, 8 / 3),
)
"""C, gamma, q1 and q2 for each row of the two tables."""

STATISTICS = ("q05", "median", "q95", "l2")
UNITS = {"cec": 1e-2, "olfc": 1e-3}
TABLES = {
    "cec": (
        (-0.4, -0.3, 0.6, 0.4),
        (-0.5, -0.0, 0.6, 0.3),
        (-0.6, -0.6, 1.9, 1.1),
        (-0.9, -0.6, 1.9, 1.2),
        (-1.2, -1.1, 5.3, 2.7),
        (-1.5, -1.3, 5.8, 2.9),
    ),
    "olfc": (
        (-0.6, 0.1, 1.2, 0.6),
        (-2.5, 0.4, 4.2, 2.1),
        (-0.5, 0.1, 1.2, 0.6),
        (-2.3, 0.3, 4.6, 2.1),
        (-0.8, 0.0, 2.8, 1.1),
        (-2.2, 0.4, 5.8, 2.4),
    ),
}
MEAN_CEC_DIFFERENCE = 3.8e-3
