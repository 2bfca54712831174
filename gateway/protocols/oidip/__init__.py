"""OID-IP: draft-viathinksoft-oidip-05, with the HTTP transport of draft 10."""
