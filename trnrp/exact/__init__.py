"""The optimal expected cost and policy, and exact evaluation of any policy."""
