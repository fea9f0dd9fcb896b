-- Tiers, and the fares that follow from them.

-- The decimal places of a currency, from the ISO 4217 list of January 2026. It is NULL for any other code.
CREATE OR REPLACE FUNCTION taxi_internal.minor_unit(currency text) RETURNS integer
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE
    WHEN currency = ANY ('{BIF,CLP,DJF,GNF,ISK,JPY,KMF,KRW,PYG,RWF,UGX,UYI,VND,VUV,XAF,XOF,XPF}') THEN 0
    WHEN currency = ANY ('{BHD,IQD,JOD,KWD,LYD,OMR,TND}') THEN 3
    WHEN currency = ANY ('{CLF,UYW}') THEN 4
    WHEN currency = ANY ('{
        AED,AFN,ALL,AMD,AOA,ARS,AUD,AWG,AZN,BAM,BBD,BDT,BMD,BND,BOB,BOV,BRL,BSD,BTN,BWP,BYN,BZD,CAD,CDF,CHE,CHF,
        CHW,CNY,COP,COU,CRC,CUP,CVE,CZK,DKK,DOP,DZD,EGP,ERN,ETB,EUR,FJD,FKP,GBP,GEL,GHS,GIP,GMD,GTQ,GYD,HKD,HNL,
        HTG,HUF,IDR,ILS,INR,IRR,JMD,KES,KGS,KHR,KPW,KYD,KZT,LAK,LBP,LKR,LRD,LSL,MAD,MDL,MGA,MKD,MMK,MNT,MOP,MRU,
        MUR,MVR,MWK,MXN,MXV,MYR,MZN,NAD,NGN,NIO,NOK,NPR,NZD,PAB,PEN,PGK,PHP,PKR,PLN,QAR,RON,RSD,RUB,SAR,SBD,SCR,
        SDG,SEK,SGD,SHP,SLE,SOS,SRD,SSP,STN,SVC,SYP,SZL,THB,TJS,TMT,TOP,TRY,TTD,TWD,TZS,UAH,USD,USN,UYU,UZS,VED,
        VES,WST,XAD,XCD,XCG,YER,ZAR,ZMW,ZWG
    }') THEN 2
END;

CREATE OR REPLACE FUNCTION taxi_internal.check_currency() RETURNS trigger
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    IF taxi_internal.minor_unit(NEW.currency) IS NULL THEN
        RAISE check_violation USING
            MESSAGE = format('currency %L is unknown: give an ISO 4217 code in capitals, such as EUR', NEW.currency);
    END IF;
    RETURN NEW;
END $$;

CREATE OR REPLACE TRIGGER check_currency BEFORE UPDATE ON taxi.settings
FOR EACH ROW WHEN (OLD.currency <> NEW.currency) EXECUTE FUNCTION taxi_internal.check_currency();

-- The fare for a party of so many people, on a direct route from cycle.fares. It is rounded only at the end.
CREATE OR REPLACE FUNCTION taxi_internal.fare(tier taxi.tiers, people integer, route jsonb) RETURNS numeric
LANGUAGE plpgsql STABLE STRICT SET search_path FROM CURRENT AS $$
BEGIN
    RETURN round(
        greatest(
            tier.minimum_fare,
            coalesce(tier.base_fare, 0)
                + coalesce(tier.fare_per_km * ST_Length(ST_Force2D(track)::geography)::numeric / 1000, 0)
                + coalesce(tier.fare_per_min * direct / 60000, 0)
                + coalesce(tier.extra_passenger_fare * (people - 1), 0)
        ),
        (SELECT taxi_internal.minor_unit(currency) FROM taxi.settings)
    )
    FROM jsonb_to_record(route)
        AS path (direct bigint, arcs bigint[], elapsed bigint[], start_along float8, end_along float8),
    taxi_internal.path_track(NULL, arcs, elapsed, start_along, end_along);
END $$;

CREATE OR REPLACE FUNCTION taxi_internal.tier_named(tier_name text) RETURNS taxi.tiers
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $$
DECLARE
    tier taxi.tiers;
BEGIN
    SELECT * INTO tier FROM taxi.tiers WHERE name = tier_name;
    IF NOT FOUND THEN
        RAISE check_violation USING MESSAGE = format(
            'tier %L is unknown: %s', left(tier_name, 200),
            coalesce('choose from ' || (SELECT string_agg(name, ', ' ORDER BY id) FROM taxi.tiers), 'leave it out')
        );
    END IF;
    RETURN tier;
END $$;

-- A request takes from its tier the limits that it leaves out, so a later change of the tier alters no promise.
CREATE OR REPLACE FUNCTION taxi_internal.adopt_tier() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
BEGIN
    SELECT coalesce(NEW.max_wait_s, max_wait_s), coalesce(NEW.detour_factor, detour_factor), NEW.exclusive OR exclusive,
        coalesce(NEW.max_walk_m, CASE WHEN NEW.wheelchairs > 0 THEN 0 ELSE max_walk_m END)
    INTO NEW.max_wait_s, NEW.detour_factor, NEW.exclusive, NEW.max_walk_m
    FROM taxi_internal.tier_named(NEW.tier);
    RETURN NEW;
END $$;

-- Triggers fire in the order of their names, so this one comes before apply_defaults. An offer brings its own limits.
CREATE OR REPLACE TRIGGER adopt_tier BEFORE INSERT ON taxi.requests
FOR EACH ROW WHEN (NEW.tier IS NOT NULL AND NEW.quoted_at IS NULL) EXECUTE FUNCTION taxi_internal.adopt_tier();

CREATE OR REPLACE FUNCTION taxi_internal.check_tier() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
BEGIN
    PERFORM taxi_internal.tier_named(NEW.tier);
    RETURN NEW;
END $$;

CREATE OR REPLACE TRIGGER check_tier BEFORE INSERT ON taxi.quotes
FOR EACH ROW WHEN (NEW.tier IS NOT NULL) EXECUTE FUNCTION taxi_internal.check_tier();

CREATE OR REPLACE TRIGGER check_tier BEFORE INSERT OR UPDATE OF tier ON taxi.standing_orders
FOR EACH ROW WHEN (NEW.tier IS NOT NULL) EXECUTE FUNCTION taxi_internal.check_tier();
