"""How much does sharing gain in the paper's two experiments (section 4)?"""
