"""Real logins that are members of some of the five roles."""

from itertools import count

from psycopg import sql
from psycopg.conninfo import make_conninfo

from tests.support.world import World

numbers = count(1)


def login(world, *roles, name="login"):
    """Connect to the same database as a new login. Its name is unique on the server, and needs quoting."""
    name = f"{name} \"{next(numbers)}'; %s"
    world.db.execute(sql.SQL("CREATE ROLE {} LOGIN").format(sql.Identifier(name)))
    for role in roles:
        world.db.execute(sql.SQL("GRANT {} TO {}").format(sql.Identifier(role), sql.Identifier(name)))
    world.logins.append(World(make_conninfo(world.url, user=name)))
    world.logins[-1].name = name
    return world.logins[-1]
