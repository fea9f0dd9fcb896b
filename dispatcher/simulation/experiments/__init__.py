"""The paper's two experiments (section 4)."""
