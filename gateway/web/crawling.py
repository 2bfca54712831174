"""What search engines read: robots.txt and the sitemap. Both hold only what is public."""

from urllib.parse import urlsplit

from lxml import etree

from gateway.core.namespace import Namespace
from gateway.core.views import Views
from gateway.web.urls import record_url

_SITEMAPS = "http://www.sitemaps.org/schemas/sitemap/0.9"
_PAGE = 10_000


def robots(base_url: str) -> bytes:
    """Searches are endless and dear, so robots get the records' short links only."""
    prefix = urlsplit(base_url).path
    rules = (f"Disallow: {prefix}/{path}" for path in ("lookup", "api/"))
    return "\n".join(("User-agent: *", *rules, f"Sitemap: {base_url}/sitemap.xml", "")).encode()


def sitemap(views: Views, base_url: str, page: int | None) -> bytes | None:
    """Without a page: the only one, or else their index. None if there is no such page."""
    linked = [namespace for namespace, _ in views if namespace.presenter.has_short_links]
    pages = [
        (namespace, offset)
        for namespace in linked
        for offset in range(0, views.index.total(namespace.name, False), _PAGE)
    ]
    if page is None and len(pages) > 1:
        urls = [f"sitemap.xml?page={number}" for number in range(1, len(pages) + 1)]
        return _document("sitemapindex", "sitemap", base_url, urls)
    if page is not None and not 0 < page <= len(pages):
        return None
    urls = [""] if page in (None, 1) else []
    if pages:
        urls += _urls(views, *pages[(page or 1) - 1])
    return _document("urlset", "url", base_url, urls)


def _urls(views: Views, namespace: Namespace, offset: int) -> list[str]:
    paths = views.index.listed(namespace.name, offset, _PAGE)
    return [record_url(namespace, steps) for steps in paths]


def _document(kind: str, item: str, base_url: str, urls: list[str]) -> bytes:
    root = etree.Element(f"{{{_SITEMAPS}}}{kind}", nsmap={None: _SITEMAPS})
    for url in urls:
        entry = etree.SubElement(root, f"{{{_SITEMAPS}}}{item}")
        etree.SubElement(entry, f"{{{_SITEMAPS}}}loc").text = f"{base_url}/{url}"
    return etree.tostring(root, xml_declaration=True, encoding="UTF-8")
