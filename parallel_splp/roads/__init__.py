"""Travel by road. OSRM finds the routes, from a map file or as the user's own server."""
