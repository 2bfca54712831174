from twisted.application.service import ServiceMaker

gateway = ServiceMaker(
    "Identifier gateway",
    "gateway.tap",
    "Answer OID-IP, WHOIS, RDAP, XRI and IIIDAP queries.",
    "gateway",
)
