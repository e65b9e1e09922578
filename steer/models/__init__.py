"""A project's models: finding one by its name, its versions, promotion and rollback."""
