"""OpenLDAP's objectidentifier macros."""

from gateway import Spelling
from gateway_plugins.exporters.comments import without_final_backslash
from gateway_plugins.exporters.templating import Format

_CONFIG = ("", "Gl", "Bk", "Db", "Ov", "Ct")
_MONITOR = ("", "SubSystem", "Generic", "Database", "Overlay", "Module")
_MODULES = ("LDAP", "MDB", "SyncRepl", "Balancer")
_SYNTAXES = ("yn", "Boolean", "DN", "DirectoryString", "IA5String", "Integer", "OID", "OctetString")
# The macros that slapd and its modules define, and those of the schemas that come with it.
_BUILT_IN = (
    "OLcfg",
    *(f"OLcfg{part}{kind}" for part in _CONFIG for kind in ("At", "Oc")),
    *(f"OMs{syntax}" for syntax in _SYNTAXES),
    *(f"olm{p}{kind}" for p in (*_MONITOR, *_MODULES) for kind in ("Attributes", "ObjectClasses")),
    *(f"OpenLDAP{part}" for part in ("root", "", "attributeType", "objectClass")),
)


class Ldap(Format):
    """Writes a schema file, for other schemas to build on."""

    name = "ldap"
    title = "OpenLDAP"
    suffix = ".schema"
    spelling = Spelling(
        keeps="[A-Za-z0-9-]+",
        gap="-",
        ignores_case=True,
        reserved=frozenset(map(str.lower, _BUILT_IN)),
    )


exporter = Ldap(text=without_final_backslash)
