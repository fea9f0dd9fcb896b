-- These queries replace the map's part of the gazetteer, by way of the temporary table new_places.

-- name: lacks_the_map
SELECT EXISTS (SELECT FROM roads.ways) AND NOT EXISTS (SELECT FROM taxi_internal.gazetteer WHERE place_id IS NULL);

-- name: create_new_places
-- The columns are those of an importers.osm.places.Place.
CREATE TEMP TABLE new_places (
    name text COLLATE "C", other_names text[], kind text, prominence float8, address text COLLATE "C", town text,
    postcode text, radius_m float8, lon float8, lat float8
);

-- name: copy_new_places
COPY new_places FROM STDIN

-- name: merge_parts
-- Parts with the same name and address are one place if they lie within about 300 m of each other: the ways of a
-- street, or a station and its platforms. The part that stands for them all is the most prominent, and then the most
-- central. For a street, that is a road on which a taxi can stop.
CREATE TEMP TABLE merged_places AS
WITH part AS (
    SELECT name, other_names, kind, prominence, address, town, postcode, ST_Point(lon, lat, 4326) AS shape,
        NULL::float8 AS length_m
    FROM new_places
    UNION ALL
    SELECT left(name, 200), NULL, 'street', CASE WHEN may_stop AND NOT is_off_ground THEN 0.4 ELSE 0.35 END,
        NULL, NULL, NULL, the_geom, length_m
    FROM roads.ways LEFT JOIN taxi_internal.edges ON id = gid WHERE btrim(name) <> ''
), clustered AS (
    SELECT *, ST_ClusterDBSCAN(shape, CASE kind WHEN 'street' THEN 0.003 ELSE 0.002 END, 1)
        OVER (PARTITION BY lower(name), address, kind = 'street') AS cluster
    FROM part
), centred AS (
    SELECT *, ST_Distance(shape, ST_Centroid(ST_Extent(shape) OVER whole)::geometry(Point, 4326)) AS off_centre,
        dense_rank() OVER (ORDER BY lower(name), address, kind = 'street', cluster) AS id
    FROM clustered
    WINDOW whole AS (PARTITION BY lower(name), address, kind = 'street', cluster)
)
SELECT id, name, address, kind, town, postcode, lines, other_names,
    prominence + least(coalesce(length_m, 0) / 10000, 0.2) AS prominence,
    CASE ST_Dimension(shape) WHEN 0 THEN shape ELSE ST_LineInterpolatePoint(shape, 0.5) END AS geom
FROM (
    SELECT DISTINCT ON (id) id, name, address, kind, prominence, shape FROM centred
    ORDER BY id, prominence DESC, off_centre, shape
) AS best
JOIN (
    SELECT id, min(town) AS town, min(postcode) AS postcode, sum(length_m) AS length_m,
        ST_Collect(shape) FILTER (WHERE length_m IS NOT NULL) AS lines
    FROM centred GROUP BY id
) AS whole USING (id)
LEFT JOIN (
    SELECT id, array_agg(DISTINCT other_name) AS other_names FROM centred, unnest(other_names) AS other_name GROUP BY id
) AS named USING (id);

CREATE TEMP TABLE settlements AS
SELECT name, geom, taxi_internal.box_around(geom, radius_m) AS box, replace(kind, 'village', 'town') AS level,
    kind IN ('city', 'town', 'village') AND name IN (SELECT town FROM new_places WHERE town IS NOT NULL) AS is_postal
FROM new_places, ST_Point(lon, lat, 4326) AS geom WHERE radius_m > 0;
CREATE INDEX ON settlements USING gist (box);
ANALYZE merged_places (id), settlements (box);

-- name: replace
-- A place can be found by the name of any settlement around it. Only if it has namesakes does its label give the
-- nearest one, which is not always the one that it lies in. With no settlement, the label gives the nearest street.
-- It is taken to lie in the nearest settlement of each level, such as a city and a suburb. But addresses know better:
-- its own, or else most of those in the same square of about 300 m, rule out the towns that other addresses give.
-- The words of the towns that it lies in get the label A, and those of all the towns around it get B.
DELETE FROM taxi_internal.gazetteer WHERE place_id IS NULL;
DELETE FROM taxi_internal.vocabulary WHERE place_id IS NULL;

INSERT INTO taxi_internal.gazetteer (label, kind, prominence, name_words, all_words, geom, lines)
SELECT label, kind, CASE WHEN n > 1 OR is_named_after_a_street THEN prominence / 2 ELSE prominence END, name_words,
    array_to_tsvector(name_words || other_words || kind_words) || town_words, geom, lines
FROM (
    SELECT *, count(*) OVER (PARTITION BY name, address, town, kind) > 1 AS has_namesakes,
        kind IN ('station', 'halt') AND bool_or(kind = 'street') OVER (PARTITION BY name) AS is_named_after_a_street
    FROM merged_places
) AS place
LEFT JOIN (
    SELECT kind, array_agg(word) AS kind_words FROM taxi_internal.kind_names, unnest(words) AS word GROUP BY kind
) AS called USING (kind)
LEFT JOIN (
    SELECT ST_SnapToGrid(geom, 0.003) AS square, mode() WITHIN GROUP (ORDER BY town) AS usual_town
    FROM merged_places WHERE town IS NOT NULL GROUP BY square
) AS addressed ON square = ST_SnapToGrid(geom, 0.003),
LATERAL (
    SELECT array_agg(name ORDER BY distance) AS towns,
        string_agg(name, ' ') FILTER (WHERE rank = 1 AND (NOT is_postal OR coalesce(town, usual_town) IS NULL)) AS homes
    FROM (
        SELECT name, is_postal, distance, rank() OVER (PARTITION BY level ORDER BY distance)
        FROM settlements, LATERAL (SELECT geom <-> place.geom) AS apart (distance) WHERE box && place.geom
    ) AS ranked
    WHERE name <> place.name
) AS around,
LATERAL (
    SELECT CASE WHEN has_namesakes THEN coalesce((array_remove(towns, town))[1], (
        SELECT name FROM roads.ways
        WHERE the_geom && taxi_internal.box_around(geom, 300) AND strpos(concat(place.name, address), name) = 0
        ORDER BY ST_Distance(the_geom, geom), name LIMIT 1
    )) END AS landmark
) AS nearest,
LATERAL (
    SELECT left(concat(concat_ws(', ', name, address, town), ' (' || landmark || ')'), 300) AS label,
        taxi_internal.words_of(concat_ws(' ', address, postcode, nullif(nullif(kind, 'street'), 'address')))
            AS other_words
    OFFSET 0
) AS described,
LATERAL (
    SELECT taxi_internal.labelled_words(concat_ws(' ', coalesce(town, usual_town), homes), 'A')
        || ts_delete(taxi_internal.labelled_words(array_to_string(towns, ' '), 'B'), other_words)
    OFFSET 0
) AS marked (town_words),
unnest(name::text COLLATE "default" || other_names) WITH ORDINALITY AS names (each_name, n),
taxi_internal.words_of(each_name) AS name_words;

INSERT INTO taxi_internal.vocabulary (word, slips)
SELECT word, taxi_internal.slips_of(word)
FROM (
    SELECT DISTINCT unnest(tsvector_to_array(all_words)) COLLATE "C" FROM taxi_internal.gazetteer WHERE place_id IS NULL
) AS known (word);

-- New entries of a GIN index wait in a list that every search would have to read.
SELECT gin_clean_pending_list(name) FROM unnest(
    '{taxi_internal.gazetteer_of_names, taxi_internal.gazetteer_of_addresses, taxi_internal.vocabulary_by_slip}'::regclass[]
) AS name;
ANALYZE taxi_internal.gazetteer (place_id, kind), taxi_internal.vocabulary (place_id, word);
DROP TABLE new_places, merged_places, settlements;
