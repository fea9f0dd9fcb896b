-- Lines are stored in degrees, and these functions measure them in true proportion.
-- A track is a line whose M coordinate is the milliseconds since departure.

-- The length of a degree of longitude at a geometry's latitude, as a share of a degree of latitude.
CREATE OR REPLACE FUNCTION taxi_internal.lon_scale(geom geometry) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN greatest(cosd(ST_YMin(geom)), 0.001);

-- A line whose X is scaled to true proportion. Z keeps the longitudes, so that they can be restored without rounding.
CREATE OR REPLACE FUNCTION taxi_internal.scaled_line(line geometry) RETURNS geometry
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN ST_Affine(ST_Force3DZ(line), taxi_internal.lon_scale(line), 0, 0, 0, 1, 0, 1, 0, 0, 0, 0, 0);

-- The part of a line between two fractions of its length, reversed if the first fraction is the larger.
-- Its M rises evenly from start_m to end_m.
CREATE OR REPLACE FUNCTION taxi_internal.line_part(
    line geometry, start_fraction float8, end_fraction float8, start_m float8 DEFAULT 0, end_m float8 DEFAULT 0
) RETURNS geometry
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE SET search_path FROM CURRENT AS $$
DECLARE
    scaled geometry := taxi_internal.scaled_line(line);
    part geometry :=
        ST_LineSubstring(scaled, least(start_fraction, end_fraction), greatest(start_fraction, end_fraction));
BEGIN
    -- Rounding can leave no point at all at the end of a line.
    IF ST_NPoints(part) <= 1 THEN
        part := ST_LineInterpolatePoint(scaled, start_fraction);
        part := ST_MakeLine(part, part);
    ELSIF start_fraction > end_fraction THEN
        part := ST_Reverse(part);
    END IF;
    RETURN ST_Force3DM(ST_SwapOrdinates(ST_AddMeasure(part, start_m, end_m), 'xz'));
END $$;

-- A whole line with M rising evenly, at less cost than taxi_internal.line_part. A straight line needs no scaling.
CREATE OR REPLACE FUNCTION taxi_internal.measured_line(line geometry, start_m float8, end_m float8) RETURNS geometry
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN ST_NPoints(line) = 2 THEN ST_AddMeasure(line, start_m, end_m) ELSE ST_Force3DM(ST_SwapOrdinates(
    ST_AddMeasure(taxi_internal.scaled_line(line), start_m, end_m), 'xz'
)) END;

-- The point of a track at a measure. A measure beyond either end gives that end.
CREATE OR REPLACE FUNCTION taxi_internal.point_at(track geometry, m float8) RETURNS geometry
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN ST_Force2D(CASE
    WHEN m >= ST_M(ST_EndPoint(track)) THEN ST_EndPoint(track)
    WHEN m <= 0 THEN ST_StartPoint(track)
    ELSE ST_GeometryN(ST_LocateAlong(track, m), 1)
END);

-- The part of a track between two measures, or NULL if that part has no length.
CREATE OR REPLACE FUNCTION taxi_internal.track_between(track geometry, start_m float8, end_m float8) RETURNS geometry
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN ST_GeometryN(ST_CollectionExtract(ST_LocateBetween(track, start_m, end_m), 2), 1);

CREATE OR REPLACE FUNCTION taxi_internal.stationary_track(point geometry) RETURNS geometry
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN ST_Force3DM(ST_MakeLine(point, point));

-- A box that contains everything within `metres` of a geometry.
CREATE OR REPLACE FUNCTION taxi_internal.box_around(geom geometry, metres float8) RETURNS geometry
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN ST_Expand(geom, metres / 100000 / taxi_internal.lon_scale(geom), metres / 100000);

-- Checks a caller's point, and converts it to longitude and latitude. A point with no SRID is taken to be in those.
CREATE OR REPLACE FUNCTION taxi_internal.to_lon_lat(point geometry) RETURNS geometry
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE SET search_path FROM CURRENT AS $$
BEGIN
    IF GeometryType(point) NOT IN ('POINT', 'POINTM') OR ST_IsEmpty(point) THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('expected a point, but got %s', left(ST_AsText(point), 40));
    END IF;
    point := ST_Force2D(CASE ST_SRID(point) WHEN 0 THEN ST_SetSRID(point, 4326) ELSE ST_Transform(point, 4326) END);
    IF NOT (abs(ST_X(point)) <= 180 AND abs(ST_Y(point)) <= 90) THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('%s is not a longitude and latitude', ST_AsText(point)),
            HINT = 'Give the point its SRID, and put the longitude first.';
    END IF;
    RETURN point;
END $$;
