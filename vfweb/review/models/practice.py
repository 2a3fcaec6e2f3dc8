from django.db import models
from django.db.models import Q

from vfweb.accounts.models import User
from vfweb.review.models.cases import Case
from vfweb.review.models.worklists import Worklist


class PracticeSet(models.Model):
    worklist = models.OneToOneField(Worklist, models.CASCADE, related_name="practice_set")
    pass_mark = models.PositiveSmallIntegerField(
        null=True, help_text="The percentage that opens a reviewer's queue. Null: none is needed."
    )

    class Meta:
        ordering = ["id"]

    def __str__(self) -> str:
        return f"practice set {self.pk}"


class PracticeQuestion(models.Model):
    """A copy of a settled case, with its decision, which `practice.follow_decisions` updates."""

    practice_set = models.ForeignKey(PracticeSet, models.CASCADE, related_name="questions")
    case = models.OneToOneField(Case, models.CASCADE, related_name="question")
    original = models.ForeignKey(Case, models.CASCADE, related_name="practice_copies")
    label = models.CharField(max_length=20, blank=True)
    answers = models.JSONField(default=dict)
    start_s = models.FloatField()
    end_s = models.FloatField()
    reason = models.TextField()

    def __str__(self) -> str:
        return f"question of practice set {self.practice_set_id}"


class PracticeAttempt(models.Model):
    practice_set = models.ForeignKey(PracticeSet, models.CASCADE, related_name="attempts")
    user = models.ForeignKey(User, models.CASCADE, related_name="+")
    started_at = models.DateTimeField(auto_now_add=True)
    is_current = models.BooleanField(default=True)
    score = models.FloatField(
        null=True, help_text="the percentage right, once all are answered; it never falls"
    )

    class Meta:
        ordering = ["id"]
        constraints = [
            models.UniqueConstraint(
                name="one_attempt", fields=["practice_set", "user"], condition=Q(is_current=True)
            )
        ]

    def __str__(self) -> str:
        return f"attempt {self.pk}"


class PracticeAnswer(models.Model):
    """Not an annotation, so that no reference or kappa can ever count it."""

    attempt = models.ForeignKey(PracticeAttempt, models.CASCADE, related_name="answers")
    question = models.ForeignKey(PracticeQuestion, models.CASCADE, related_name="given")
    label = models.CharField(max_length=20, blank=True)
    answers = models.JSONField(default=dict)
    correct = models.BooleanField()

    class Meta:
        constraints = [models.UniqueConstraint(name="one_answer", fields=["attempt", "question"])]

    def __str__(self) -> str:
        return f"answer {self.pk}"
