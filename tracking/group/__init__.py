"""Several larvae in one arena: who is who."""
