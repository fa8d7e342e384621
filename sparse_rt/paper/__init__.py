"""The cases of Domínguez-Vázquez, Klose and Jacobs (2023), traced as clouds and compared with point particles."""
