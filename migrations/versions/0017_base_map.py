"""The settings that put a base map under the console's roads."""

from alembic import op

revision = "0017"
down_revision = "0016"


def upgrade() -> None:
    # The host goes into the content security policy, so it may have no other characters than these.
    op.execute("""
        ALTER TABLE taxi.settings
            ADD base_map_url text CONSTRAINT base_map_url_is_an_http_or_https_url_with_z_x_and_y_in_braces CHECK (
                base_map_url ~ '^https?://[A-Za-z0-9.-]+(:[0-9]{1,5})?/[!-~]*$' AND length(base_map_url) <= 500
                AND base_map_url LIKE ALL (ARRAY['%{z}%', '%{x}%', '%{y}%'])
            ),
            ADD base_map_credit text
                CONSTRAINT base_map_credit_has_at_most_200_characters CHECK (length(base_map_credit) <= 200);
        COMMENT ON COLUMN taxi.settings.base_map_url IS
            'The raster tiles that the console draws under the roads, with {z}, {x} and {y}; NULL for none';
        COMMENT ON COLUMN taxi.settings.base_map_credit IS 'Whom the console credits for the base map';
    """)
