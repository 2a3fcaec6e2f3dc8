from typing import Any

from django.contrib.auth.models import AbstractUser
from django.db import models


class Role(models.TextChoices):
    ADMIN = "admin"
    REVIEWER = "reviewer"
    SUBMITTER = "submitter"


class User(AbstractUser):
    role = models.CharField(max_length=10, choices=Role, default=Role.SUBMITTER)

    def save(self, *args: Any, **kwargs: Any) -> None:
        # The role is the only source of rights, in the Django admin too.
        self.is_staff = self.is_superuser = self.is_admin
        super().save(*args, **kwargs)

    @property
    def is_admin(self) -> bool:
        return self.role == Role.ADMIN

    @property
    def can_review(self) -> bool:
        return self.role != Role.SUBMITTER


class Collection(models.Model):
    """Records that one group of people shares, and the rules by which it reviews them."""

    name = models.CharField(max_length=200)
    owner = models.OneToOneField(
        User,
        models.PROTECT,
        null=True,
        editable=False,
        related_name="+",
        help_text="Whose uploads go here when they name no collection.",
    )
    members = models.ManyToManyField(User, related_name="collections", blank=True)
    reviews_needed = models.PositiveSmallIntegerField(
        default=1, help_text="Independent verdicts that each case needs."
    )
    blind = models.BooleanField(
        default=True, help_text="A reviewer sees no one else's verdict before giving their own."
    )
    hide_detectors = models.BooleanField(
        default=False, help_text="Hide detectors from a reviewer until they have judged the record."
    )
    hide_reference = models.BooleanField(
        default=False, help_text="Hide the reference in the same way."
    )
    panel = models.JSONField(
        default=list,
        blank=True,
        help_text="Detectors whose votes raise cases. Two mean A against B; none, the default.",
    )
    queue_whole_records = models.BooleanField(
        default=False, help_text="Each record is one case, whatever the detectors say. For strips."
    )
    thresholds = models.JSONField(
        default=dict, blank=True, help_text="By detector, in place of its default."
    )
    show_patient_fields = models.BooleanField(
        default=False, help_text="Show members the patient fields and comments of record headers."
    )

    class Meta:
        ordering = ["name", "id"]
        constraints = [
            models.CheckConstraint(
                name="needs_a_review",
                condition=models.Q(reviews_needed__gte=1),
                violation_error_message="A case needs at least one review.",
            )
        ]

    def __str__(self) -> str:
        return self.name

    @property
    def member_names(self) -> list[str]:
        return sorted(member.username for member in self.members.all())
