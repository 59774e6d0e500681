from ._angular_density import angular_density as angular_density
from ._madogram import madogram as madogram
from ._pickands import pickands as pickands
from ._stdf import stdf as stdf
from ._variogram import variogram as variogram
