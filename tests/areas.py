"""An independent measure of covered area."""

import numpy as np
import shapely


def shapely_area(points, radius, field):
    discs = shapely.buffer(shapely.points(np.reshape(points, (-1, 2))), radius, quad_segs=256)
    return shapely.union_all(discs).intersection(shapely.box(*field)).area
