-- Vector tiles of the roads, from which the pages draw their map.

-- A tile of a wide area has only the larger roads, so that it stays small. The edges of a street are joined, so that
-- its name has room. The margin is the 64 of 4,096 units that ST_AsMVTGeom keeps beyond a tile's sides.
CREATE OR REPLACE FUNCTION taxi.road_tile(z integer, x integer, y integer) RETURNS bytea
LANGUAGE sql STABLE STRICT PARALLEL SAFE SET search_path FROM CURRENT
RETURN (
    SELECT ST_AsMVT(street, 'roads') FROM (
        SELECT class, CASE WHEN z >= CASE class WHEN 'local' THEN 13 ELSE 11 END THEN name END AS name,
            ST_AsMVTGeom(ST_Transform(ST_LineMerge(ST_Collect(the_geom)), 3857), ST_TileEnvelope(z, x, y), buffer => 64)
                AS geom
        FROM roads.ways LEFT JOIN roads.configuration USING (tag_id),
        LATERAL (
            SELECT CASE
                WHEN tag_value = 'ferry' THEN 'ferry'
                WHEN tag_value ~ '^(motorway|trunk|primary)' THEN 'main'
                WHEN tag_value ~ '^(secondary|tertiary)' THEN 'through'
                ELSE 'local'
            END
        ) AS road (class)
        WHERE z >= 8 AND the_geom && ST_Transform(ST_TileEnvelope(z, x, y, margin => 64 / 4096.0), 4326)
            AND z >= CASE class WHEN 'local' THEN 12 WHEN 'through' THEN 10 ELSE 8 END
        GROUP BY 1, 2
    ) AS street
    WHERE geom IS NOT NULL
);
COMMENT ON FUNCTION taxi.road_tile IS 'A Mapbox vector tile, whose layer roads has each street''s class and name';
