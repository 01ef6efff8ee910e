"""An annotator who knows the gold trees, and works through the JSON API."""

from ipp_torch import Constituent, preorder


def constituents(sentence):
    return [
        Constituent(*(each[key] for key in Constituent._fields))
        for each in sentence["constituents"]
    ]


def post_edit(client, sentence, action, **fields):
    body = {"version": sentence["version"], "action": action, **fields}
    return client.post(f"/api/sentences/{sentence['id']}/edits", json=body)


def edit(client, sentence, action, **fields):
    response = post_edit(client, sentence, action, **fields)
    assert response.status_code == 200, response.text
    return response.json()


def next_correction(sentence, gold):
    for at, (found, wanted) in enumerate(zip(constituents(sentence), preorder(gold), strict=False)):
        if found != wanted:
            return {"at": at, "label": wanted.label, "end": wanted.end, "is_tag": wanted.is_tag}
    return None


def reach(client, id, gold):
    sentence = client.get(f"/api/sentences/{id}").json()
    while correction := next_correction(sentence, gold):
        sentence = edit(client, sentence, "correct", confirm=True, **correction)
    return edit(client, sentence, "accept")
