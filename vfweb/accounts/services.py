"""Changes to users, tokens and personal collections."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from django.contrib.auth.hashers import UNUSABLE_PASSWORD_PREFIX
from django.contrib.auth.password_validation import validate_password
from django.core.exceptions import ValidationError
from django.db import transaction
from django.utils.crypto import salted_hmac
from knox.models import AuthToken

from vfweb.accounts.access import get_collection
from vfweb.accounts.models import Collection, Role, User
from vfweb.errors import Missing, Refused


@contextmanager
def refusing_invalid() -> Iterator[None]:
    try:
        yield
    except ValidationError as error:
        raise Refused(" ".join(error.messages)) from None


def create_user(name: str, role: str, password: str | None) -> User:
    """With no password, the user can use tokens only."""
    user = User(username=name, role=role)
    user.set_password(password)
    with refusing_invalid():
        user.full_clean()
        if password is not None:
            validate_password(password, user)
    user.save()
    return user


def set_password(name: str, password: str) -> None:
    user = User.objects.filter(username=name).first()
    if user is None:
        raise Missing(f"There is no user {name}.")
    with refusing_invalid():
        validate_password(password, user)
    user.set_password(password)
    user.save()


@transaction.atomic
def remove_user(user: User) -> None:
    """End all access, and keep the name on everything that they wrote."""
    user.is_active = False
    user.save()
    AuthToken.objects.filter(user=user).delete()


def first_admin_key() -> str | None:
    """The secret part of the set-up address, for as long as no admin can sign in."""
    admins = User.objects.filter(role=Role.ADMIN).exclude(
        password__startswith=UNUSABLE_PASSWORD_PREFIX
    )
    if admins.filter(is_active=True).exists():
        return None
    # The count keeps a used address from working again after its admin is removed.
    return salted_hmac("first admin", str(admins.count()), algorithm="sha256").hexdigest()[:32]


def create_token(user: User) -> tuple[AuthToken, str]:
    """The stored hash, and the key, which cannot be had again."""
    return AuthToken.objects.create(user)


def revoke_token(user: User, prefix: str) -> None:
    if not AuthToken.objects.filter(user=user, token_key=prefix).delete()[0]:
        raise Missing("You have no such token.")


@transaction.atomic
def own_collection(user: User) -> Collection:
    name = f"Records of {user.username}"
    collection, _ = Collection.objects.get_or_create(owner=user, defaults={"name": name})
    collection.members.add(user)
    return collection


def destination(user: User, collection_id: int | None) -> Collection:
    """Where an upload goes."""
    return get_collection(user, collection_id) if collection_id else own_collection(user)


def set_members(collection: Collection, names: Sequence[str]) -> None:
    users = list(User.objects.filter(username__in=names))
    if unknown := set(names) - {user.username for user in users}:
        raise Refused(f"There is no user {', '.join(sorted(unknown))}.")
    collection.members.set(users)
