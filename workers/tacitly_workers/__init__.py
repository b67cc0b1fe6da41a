"""The Celery worker and beat."""
