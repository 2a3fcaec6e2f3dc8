from django.test import Client

PASSWORD = "tall green lamp"


def sign_in(name, password):
    return Client().post("/login/", {"username": name, "password": password}).status_code


def test_an_admin_adds_changes_unlocks_and_removes_a_user(admin, first):
    assert "too short" in admin.post("users/", 400, username="new", role="reviewer", password="x")
    assert "exists" in admin.post("users/", 400, username="first", role="reviewer")
    new = admin.post("users/", 201, username="new", role="submitter", password=PASSWORD)
    route = f"users/{new['id']}/"
    assert admin.call("PATCH", route, {"role": "reviewer"})["role"] == "reviewer"
    for _ in range(5):
        sign_in("new", "wrong")
    assert sign_in("new", PASSWORD) == 429 and "Unlock" in admin.page("/users/")
    admin.post(f"{route}unlock/")
    assert sign_in("new", PASSWORD) == 302
    admin.call("PATCH", route, {"is_active": False})
    assert sign_in("new", PASSWORD) == 200
    admin.call("DELETE", f"users/{first.user.pk}/tokens/")
    assert first.send("GET", "records/").status_code == 401


def test_only_admins_manage_users_and_none_ends_their_own_rights(admin, first):
    own = f"users/{admin.user.pk}/"
    for change in ({"role": "reviewer"}, {"is_active": False}):
        assert "another admin" in admin.call("PATCH", own, change, 400)
    first.page("/users/", 403)
    first.get("users/", 403)
    first.post("users/", 403, username="x", role="admin")
    first.call("PATCH", f"users/{first.user.pk}/", {"role": "admin"}, 403)
    index = admin.page("/admin/").lower()
    assert "axes" not in index and "knox" not in index
