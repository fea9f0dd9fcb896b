-- These functions fill the gazetteer, which taxi.find_place searches, from the map and from taxi.places.

-- The words of a text, each with one of the labels A to D of text search. A word needs a position to have a label.
CREATE OR REPLACE FUNCTION taxi_internal.labelled_words(phrase text, label text) RETURNS tsvector
LANGUAGE sql STABLE PARALLEL SAFE
RETURN array_to_string(taxi_internal.words_of(phrase) || ''::text, ':1' || label || ' ')::tsvector;

CREATE OR REPLACE FUNCTION taxi_internal.index_own_place() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
BEGIN
    IF TG_OP = 'TRUNCATE' THEN
        DELETE FROM taxi_internal.gazetteer WHERE place_id IS NOT NULL;
        DELETE FROM taxi_internal.vocabulary WHERE place_id IS NOT NULL;
    ELSIF TG_OP <> 'INSERT' THEN
        DELETE FROM taxi_internal.gazetteer WHERE place_id = OLD.id;
        DELETE FROM taxi_internal.vocabulary WHERE place_id = OLD.id;
    END IF;
    IF TG_OP IN ('INSERT', 'UPDATE') THEN
        INSERT INTO taxi_internal.gazetteer (place_id, label, kind, prominence, name_words, all_words, geom)
        SELECT NEW.id, NEW.name, 'own', 1, words, array_to_tsvector(words), NEW.geom
        FROM taxi_internal.words_of(NEW.name) AS words;
        INSERT INTO taxi_internal.vocabulary (place_id, word, slips)
        SELECT NEW.id, word, taxi_internal.slips_of(word) FROM unnest(taxi_internal.words_of(NEW.name)) AS word;
    END IF;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER index_own_place AFTER INSERT OR UPDATE OR DELETE ON taxi.places
FOR EACH ROW EXECUTE FUNCTION taxi_internal.index_own_place();

CREATE OR REPLACE TRIGGER forget_own_places AFTER TRUNCATE ON taxi.places
FOR EACH STATEMENT EXECUTE FUNCTION taxi_internal.index_own_place();
