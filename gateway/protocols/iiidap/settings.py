"""The [iiidap] table."""

from typing import Literal

from msgspec import Struct, field

from gateway.core.text import one_line

Privacy = Literal["public", "private", "removed", "obscured"]


class WebLink(Struct, frozen=True, omit_defaults=True):
    """A link in a notice or a record (section 4.2)."""

    href: str
    value: str | None = None
    rel: str | None = None
    hreflang: tuple[str, ...] = ()
    title: str | None = None
    media: str | None = None
    type: str | None = None


class Notice(Struct, frozen=True, omit_defaults=True):
    """A notice about the service, or a remark about a record (section 4.3)."""

    description: tuple[str, ...]
    title: str | None = None
    type: str | None = None
    links: tuple[WebLink, ...] = ()

    @property
    def text(self) -> str:
        """All that it says, on one line."""
        heading = f"{self.title} ({self.type})" if self.title and self.type else ""
        body = " ".join((*self.description, *(link.href for link in self.links)))
        return one_line(": ".join(filter(None, (heading or self.title or self.type, body))))


class PersonPrivacy(Struct, frozen=True, rename="camel"):
    """Who sees each member of a node's legal person."""

    name: Privacy = "private"
    id_number: Literal["private", "removed", "obscured"] = "private"
    id_type: Privacy = "private"
    id_photo: Literal["private", "removed"] = "private"


class ContactPrivacy(Struct, frozen=True):
    """Who sees each member of a node's contact."""

    name: Privacy = "private"
    phone: Privacy = "private"
    email: Privacy = "private"


class PrivacySettings(Struct, frozen=True, rename="camel"):
    """The [iiidap.privacy] table: who sees each member of a node."""

    nature: Privacy = "private"
    sub_type: Privacy = "private"
    address: Privacy = "private"
    id_number: Literal["private", "removed", "obscured"] = "private"
    id_type: Privacy = "private"
    id_photo: Literal["private", "removed"] = "private"
    legal_person: PersonPrivacy = field(default_factory=PersonPrivacy)
    contact: ContactPrivacy = field(default_factory=ContactPrivacy)
    remarks: Literal["public", "private", "removed"] = "public"
    links: Literal["public", "private", "removed"] = "public"


class IiidapSettings(Struct, frozen=True):
    """The [iiidap] table."""

    follow_referrals: bool = False
    readers: tuple[str, ...] = ()
    lang: str = "en"
    notice: tuple[Notice, ...] = ()
    privacy: PrivacySettings = field(default_factory=PrivacySettings)
