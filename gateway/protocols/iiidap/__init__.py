"""IIIDAP: draft-mcd-identifier-access-responce-08."""
