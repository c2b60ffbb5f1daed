"""Certificates: how far a policy is from optimal, with their bounds, checks and audits."""
