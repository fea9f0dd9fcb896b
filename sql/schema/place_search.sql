-- taxi.find_place draws a few hundred candidates from the gazetteer's text search index, and scores those.
-- Among an entry's words, the label A marks the towns that it lies in, and B the towns around it.

-- How much a word says about which place is meant. A number counts for half, since many are missing from the map.
CREATE OR REPLACE FUNCTION taxi_internal.word_weight(word text, is_minor boolean) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE
    WHEN ascii(word) BETWEEN ascii('0') AND ascii('9') THEN 0.5 WHEN is_minor OR octet_length(word) <= 2 THEN 0.3 ELSE 1
END;

-- What a place's score gains by its prominence, and loses by its distance. Each doubling of that costs about as much.
CREATE OR REPLACE FUNCTION taxi_internal.place_bias(prominence float8, geom geometry, near geometry) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE
    WHEN near IS NULL THEN 0.15 * prominence
    ELSE 0.05 * prominence - 0.03 * ln(1 + ST_Distance(geom::geography, near::geography, false) / 100)
END;

-- This score is quick enough to choose the candidates among thousands of entries.
CREATE OR REPLACE FUNCTION taxi_internal.rough_score(
    name_words text[], all_words tsvector, query tsquery, any_word tsquery, prominence float8, degrees_away float8
) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE
    WHEN NOT all_words @@ query THEN 0 WHEN array_to_tsvector(name_words) @@ query THEN 8
    WHEN ts_filter(all_words, '{A}') @@ any_word THEN 7 ELSE 4
END - cardinality(name_words) + 3 * prominence - coalesce(ln(0.001 + degrees_away), 0);

-- The entries of the gazetteer that match a text. A match is 1 if the text is exactly the entry's name.
-- An entry's handicap outweighs any nearness. It has one for lying outside a town that the text names, and one for
-- having only a longer word in place of a typed one, when another entry has every word just as it was typed.
CREATE OR REPLACE FUNCTION taxi_internal.matching_entries(phrase text, near geometry, only_streets boolean)
RETURNS TABLE (id bigint, match float8, handicap float8)
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path FROM CURRENT SET plan_cache_mode = force_generic_plan AS $$
#variable_conflict use_column
DECLARE
    typed_words CONSTANT text[] := (taxi_internal.words_of(phrase))[:16];
    any_word CONSTANT tsquery := nullif(array_to_string(typed_words, '|'), '');
BEGIN
    RETURN QUERY
    WITH minor AS MATERIALIZED (
        TABLE taxi_internal.minor_words
    ), reading AS MATERIALIZED (
        SELECT n, word COLLATE "C", is_prefix, max(quality) AS quality,
            quote_literal(word) || CASE WHEN is_prefix THEN ':*' ELSE '' END AS term
        FROM taxi_internal.readings(typed_words) GROUP BY n, word, is_prefix
        UNION ALL
        SELECT n, half.*, 0.8, format('%L & %L:*', head, tail)
        FROM unnest(typed_words) WITH ORDINALITY AS input (typed, n), taxi_internal.splits_of(typed),
            LATERAL (VALUES (head, false), (tail, true)) AS half
    ), typed AS MATERIALIZED (
        SELECT n, typed_words[n] ~ '^[0-9]' AS is_number,
            taxi_internal.word_weight(typed_words[n], typed_words[n] IN (TABLE minor)) AS weight,
            '(' || string_agg(term, '|') || ')' AS loosely,
            '(' || string_agg(term, '|') FILTER (WHERE quality >= 0.8) || ')' AS closely
        FROM reading GROUP BY n
    ), asked AS MATERIALIZED (
        -- These are the kinds of place that the text names, and the words that name them.
        SELECT DISTINCT kind, unnest(words) AS word FROM taxi_internal.kind_names
        WHERE words <@ ARRAY(SELECT word FROM reading WHERE quality > 0.8) AND NOT only_streets
    ), search AS MATERIALIZED (
        -- The text may have words that the place lacks, so parts of it are searched for as well.
        -- Addresses are many, so they need a number, and are sought without minor words, which most of them have.
        SELECT DISTINCT string_agg(loosely, '&' ORDER BY n) AS loosely, string_agg(closely, '&' ORDER BY n) AS closely,
            CASE
                WHEN NOT bool_or(is_number) THEN NULL
                WHEN sum(weight) FILTER (WHERE NOT is_minor) >= 1
                    THEN string_agg(loosely, '&' ORDER BY n) FILTER (WHERE NOT is_minor)
                WHEN rule = 'all' THEN string_agg(loosely, '&' ORDER BY n)
            END AS as_address
        FROM typed, LATERAL (SELECT weight < 0.5) AS word (is_minor), LATERAL (
            VALUES ('all', 0, true), ('major words and numbers', 0, NOT is_minor),
                ('major words', 0, weight = 1), ('one major word', n, weight = 1)
            UNION ALL
            SELECT 'all but one', other, other <> n FROM generate_subscripts(typed_words, 1) AS other
            UNION ALL
            SELECT 'the start', last, n <= last FROM generate_subscripts(typed_words, 1) AS last
        ) AS part (rule, variant, is_included)
        WHERE is_included
        GROUP BY rule, variant HAVING rule = 'all' OR sum(weight) > 0.6
    ), candidate AS MATERIALIZED (
        -- The rough score prefers short names, so the nearest places of a kind that was asked for are drawn apart.
        SELECT DISTINCT ON (id) found.*
        FROM (SELECT loosely::tsquery, closely::tsquery, as_address::tsquery FROM search OFFSET 0) AS search, LATERAL (
            (SELECT id, kind, name_words, all_words FROM taxi_internal.gazetteer
             WHERE all_words @@ loosely AND kind <> 'address' AND (kind = 'street' OR NOT only_streets)
             ORDER BY taxi_internal.rough_score(name_words, all_words, closely, any_word, prominence, geom <-> near) DESC,
                 id LIMIT 40)
            UNION ALL
            (SELECT id, kind, name_words, all_words FROM taxi_internal.gazetteer
             WHERE all_words @@ closely AND kind <> 'address'
                 AND EXISTS (TABLE asked) AND kind IN (SELECT kind FROM asked)
             ORDER BY ts_filter(all_words, '{A}') @@ any_word DESC, geom <-> near, prominence DESC, id LIMIT 30)
            UNION ALL
            (SELECT id, kind, name_words, all_words FROM taxi_internal.gazetteer
             WHERE all_words @@ as_address AND kind = 'address' AND NOT only_streets
             ORDER BY taxi_internal.rough_score(name_words, all_words, closely, any_word, prominence, geom <-> near) DESC,
                 id LIMIT 20)
        ) AS found
    ), hit AS MATERIALIZED (
        -- A word of the address counts for less than one of the name or the kind, and a town nearby for less still.
        SELECT id, n, entry.word, position, is_kind, is_home, is_nearby, quality AS likeness,
            is_prefix AND entry.word <> reading.word AS is_longer,
            quality * CASE WHEN position IS NOT NULL OR is_kind THEN 1 WHEN is_nearby THEN 0.6 ELSE 0.8 END AS quality
        FROM (
            SELECT id, all_words, word COLLATE "C", array_position(name_words, word COLLATE "C") AS position,
                (kind, word COLLATE "C") IN (TABLE asked) AS is_kind
            FROM candidate, unnest(tsvector_to_array(all_words)) AS word
        ) AS entry
        JOIN reading ON ascii(reading.word) = ascii(entry.word)
            AND (reading.word = entry.word OR is_prefix AND starts_with(entry.word, reading.word)),
        LATERAL (SELECT entry.word = ANY (tsvector_to_array(ts_filter(all_words, '{A}')))) AS home (is_home),
        LATERAL (
            SELECT position IS NULL AND NOT is_home AND entry.word = ANY (tsvector_to_array(ts_filter(all_words, '{B}')))
        ) AS around (is_nearby)
        WHERE strpos(term, '&') = 0 OR all_words @@ term::tsquery
    ), town AS MATERIALIZED (
        -- A typed word names a town if no other word is more like it.
        SELECT n, max(likeness) AS likeness FROM hit JOIN typed USING (n) WHERE weight = 1
        GROUP BY n HAVING max(likeness) FILTER (WHERE is_home) >= greatest(max(likeness), 0.8)
    ), in_town AS (
        SELECT id FROM hit JOIN town USING (n, likeness) WHERE NOT is_nearby
        GROUP BY id HAVING count(DISTINCT n) = (SELECT count(*) FROM town)
    ), out_of_town AS (
        -- The town counts only if something in it has all the major words. Otherwise the caller may mean the next one.
        SELECT id FROM candidate WHERE id NOT IN (TABLE in_town) AND EXISTS (
            SELECT FROM hit JOIN in_town USING (id) JOIN typed USING (n) WHERE weight = 1 AND likeness >= 0.65
            GROUP BY id HAVING count(DISTINCT n) = (SELECT count(*) FROM typed WHERE weight = 1)
        )
    ), best_hit AS (
        -- A little word may join a kind to a name, as in "gare de Lyon".
        SELECT DISTINCT ON (id, n) * FROM (
            SELECT id, n, position, is_kind, quality, is_longer, likeness = 1 AND NOT is_nearby AS is_exact FROM hit
            UNION ALL
            SELECT id, n + 1, NULL, false, 0.8, false, true
            FROM hit WHERE is_kind AND typed_words[n + 1] ~ '^[a-z]{1,2}$'
        ) AS hit
        ORDER BY id, n, quality DESC, position
    ), of_text AS (
        -- This is the share of the text that the entry has, and the share that is in the order of its name.
        SELECT id, sum(weight * quality) / (SELECT sum(weight) FROM typed) AS share,
            avg(coalesce(position > previous, true)::integer)::float8 AS in_order, bool_or(is_kind) AS is_kind,
            bool_or(is_longer)
                AND bool_or(count(*) FILTER (WHERE is_exact) = cardinality(typed_words)) OVER () AS is_outdone
        FROM (SELECT *, lag(position) OVER (PARTITION BY id ORDER BY n) AS previous FROM best_hit) AS hit
        JOIN typed USING (n) GROUP BY id
    ), of_name AS (
        -- This is the share of the entry's name that the text has.
        SELECT id, sum(weight * coalesce(quality, 0)) / sum(weight) AS share
        FROM (
            SELECT id, word, taxi_internal.word_weight(word, word IN (TABLE minor)) AS weight
            FROM candidate, unnest(name_words) AS word
        ) AS name
        LEFT JOIN (
            SELECT id, word, least(max(quality) / 0.8, 1) AS quality FROM hit GROUP BY id, word
        ) AS hit USING (id, word)
        GROUP BY id
    )
    -- The rest of a name matters little if the text names the place's kind, or has only a small part of the name.
    -- Such places match equally well, however long their names are, so that the nearest comes first.
    SELECT id, of_text.share * (0.55 + 0.35 * greatest(of_name.share, least_share) + 0.1 * in_order),
        0.25::float8 * (is_outdone::integer + (id IN (TABLE out_of_town))::integer)
    FROM of_text JOIN of_name USING (id),
        LATERAL (SELECT CASE WHEN is_kind THEN 0.7 WHEN near IS NOT NULL THEN 0.5 END) AS floor (least_share)
    WHERE of_text.share >= 0.5 OR of_text.share >= 0.3 AND of_name.share >= 0.7;
END $$;

-- The points where the two streets of a text such as "5th & 42nd" meet.
CREATE OR REPLACE FUNCTION taxi_internal.matching_junctions(phrase text, near geometry)
RETURNS TABLE (label text, geom geometry, match float8)
LANGUAGE sql STABLE PARALLEL SAFE
BEGIN ATOMIC
    WITH street AS MATERIALIZED (
        SELECT side, label, lines, match
        FROM regexp_split_to_array(phrase, '[&/+@]| (and|at|x|et|y|com|con|und|ecke|angolo) ', 'i') AS sides,
        generate_series(1, CASE cardinality(sides) WHEN 2 THEN 2 END) AS side, LATERAL (
            SELECT * FROM taxi_internal.matching_entries(sides[side], near, true) ORDER BY match DESC, id LIMIT 20
        ) AS found
        JOIN taxi_internal.gazetteer USING (id)
        WHERE match >= 0.5
    )
    SELECT left(a.label || ' & ' || b.label, 300), ST_ClosestPoint(a.lines, b.lines), (a.match + b.match) / 2
    FROM street AS a JOIN street AS b ON (a.side, b.side) = (1, 2) AND a.label <> b.label
    WHERE ST_DWithin(a.lines, b.lines, 1e-6);
END;

CREATE OR REPLACE FUNCTION taxi.find_place(text text, near geometry DEFAULT NULL)
RETURNS TABLE (label text, kind text, geom geometry)
LANGUAGE plpgsql STABLE PARALLEL SAFE SECURITY DEFINER ROWS 20
SET search_path FROM CURRENT SET plan_cache_mode = force_generic_plan SET jit = off AS $$
#variable_conflict use_column
DECLARE
    phrase CONSTANT text := left(find_place.text, 200);
BEGIN
    near := taxi_internal.to_lon_lat(near);
    RETURN QUERY
    WITH found AS (
        SELECT label, kind, geom, match, match - handicap + taxi_internal.place_bias(
            prominence, coalesce(ST_ClosestPoint(lines, near), geom), near
        ) AS score
        FROM taxi_internal.matching_entries(phrase, near, false),
            LATERAL (SELECT * FROM taxi_internal.gazetteer WHERE id = matching_entries.id OFFSET 0) AS entry
        UNION ALL
        SELECT label, 'junction', geom, match, match + taxi_internal.place_bias(0.5, geom, near)
        FROM taxi_internal.matching_junctions(phrase, near)
    )
    SELECT label, kind, geom::geometry FROM found
    WHERE match >= 0.6 * (SELECT max(match) FROM found)
    GROUP BY label, kind, geom  -- A place may match by several of its names.
    -- An exact name wins at any distance, except against names that are nearly the same.
    ORDER BY (SELECT max(match) FROM found) > 0.999 AND max(match) > 0.9 DESC, max(score) DESC, label, geom
    LIMIT 20;
END $$;
COMMENT ON FUNCTION taxi.find_place IS
    'Up to 20 addresses, streets, junctions and named places that match a text, best first. It prefers those near a point';
