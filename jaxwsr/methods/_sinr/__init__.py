"""The sum-rate methods of Weeraddana et al., Qian et al. and Tan et al., on boxes of SINRs."""
