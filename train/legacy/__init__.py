"""The earlier learners: `train ppo`, and the models `table` and `network` of `train learned`.

They are kept so that their checkpoints resume, and get no new features. Nothing else imports them.
To write a learner, read those in `conveyor/` and `dock/`.
"""
