"""Plainer internal names, a list of the objects that `init` has defined, and a replica identity for every table."""

from alembic import op

revision = "0004"
down_revision = "0003"

# The first release kept no such list. These are its internal functions, views and triggers, under the names it used.
FIRST_RELEASE_OBJECTS = """
    abandon_legs available_taxis box_around call_off caller cells_between check_time_zone current_timing default_limits
    distance_to_road driving_distance duration_ms edge_query edge_timing edges_along edges_under first_extra_node
    from_ms graph_version holds is_next_step is_told is_void keep_planned_request leg_at limit_matching limit_queue
    links login_of lon_lat lon_scale manages_all marks_of match_traffic matched_traffic may_drive measured measured_arcs
    missed_limits move_taxi next_turns nodes_within note_traffic_write notify now open_arcs own_taxis path_track piece
    place_of planned_stops point_at point_of pose_of put_down queue_fixes quickest_paths record_stop redraw_maps refuse
    require_room route_of seconds_at_least seconds_between sees_all shared_rides silent_before slowed snap spots_near
    standing_at start_afresh stops_of straight_on takes_more_comparisons tell_of_deleted_rides tell_of_taxi timed_rides
    times_on_board to_ms track track_between visible_plans visible_routes visits work_of events.append_only
    events.never_rewritten pending_changes.wake_daemon plans.redraw_maps positions.queue_fixes requests.announce_status
    requests.call_off requests.default_limits requests.keep_planned_request requests.keep_the_decision
    requests.keep_the_ride requests.keep_what_was_asked requests.limit_queue requests.start_afresh
    requests.tell_of_deleted_rides requests.wake_daemon settings.check_time_zone settings.keep_the_row
    slowdowns.note_write taxis.move_taxi taxis.tell_of_taxi traffic.limit_matching traffic.match_deleted
    traffic.match_inserted traffic.match_truncated traffic.match_updated traffic.wake_daemon
"""


def upgrade() -> None:
    _names()
    _replica_identities()


def _replica_identities() -> None:
    """A published table needs one to be updated or deleted from. A deferrable key, as in `stops`, does not serve."""
    for table in ("network", "landmarks", "stops", "slowdowns", "simulation", "dispatch_lock"):
        op.execute(f"ALTER TABLE taxi_internal.{table} REPLICA IDENTITY FULL")


def _names() -> None:
    op.execute(f"""
        ALTER TABLE taxi_internal.news RENAME TO pending_changes;
        ALTER INDEX taxi_internal.news_pkey RENAME TO pending_changes_pkey;
        ALTER SEQUENCE taxi_internal.news_id_seq RENAME TO pending_changes_id_seq;
        ALTER TABLE taxi_internal.turn RENAME TO dispatch_lock;
        -- CREATE OR REPLACE VIEW cannot rename a column. A new database has no views yet.
        ALTER VIEW IF EXISTS taxi_internal.planned_stops RENAME is_void TO is_obsolete;

        ALTER TABLE taxi_internal.installed ADD objects text[];
        UPDATE taxi_internal.installed SET objects = ARRAY{FIRST_RELEASE_OBJECTS.split()};

        COMMENT ON COLUMN taxi_internal.installed.objects IS 'The internal functions, views and triggers defined';
        COMMENT ON TABLE taxi_internal.cells IS 'Small groups of vertices, with the bounds of routing.landmarks';
        COMMENT ON COLUMN taxi_internal.cells.low IS 'The lowest landmark time of its vertices, for each landmark';
        COMMENT ON COLUMN taxi_internal.cells.high IS 'The highest landmark time of its vertices, for each landmark';
        COMMENT ON TABLE taxi_internal.landmarks IS 'The times of routing.landmarks, which a dispatcher reads whole';
        COMMENT ON TABLE taxi_internal.legs IS 'What taxis drove and will drive. The arrays are a model.places.Path';
        COMMENT ON COLUMN taxi_internal.stops.kind IS 'One of the kinds in model.stops';
        COMMENT ON COLUMN taxi_internal.tracks.track IS 'What GPS tracking remembers of the taxi';
    """)
