"""A person who uses the web site."""

from urllib.parse import urlencode

from lxml import html

from tests.support.teams import TOKENS


class User:
    """A client that keeps a cookie and fills in forms."""

    def __init__(self, gateway, name):
        self.gateway = gateway
        self.signed_in = gateway.get("/sign-in", method="POST", body=f"token={TOKENS[name]}")
        self.cookie = self.signed_in.headers["Set-Cookie"].partition(";")[0]

    def get(self, path):
        return self.gateway.get(path, Cookie=f"other=1; {self.cookie}")

    def form(self, path, which="[@class='edit']"):
        return html.fromstring(self.get(path).body).xpath(f"//main//form{which}")[0]

    def submit(self, form, headers=(), **values):
        filled = {}
        for name, value in form.form_values():
            filled.setdefault(name, []).append(value)
        body = urlencode(
            {**filled, **{k.replace("_", "-"): v for k, v in values.items()}}, doseq=True
        )
        return self.gateway.get(
            f"/{form.action}", method="POST", body=body, Cookie=self.cookie, **dict(headers)
        )
