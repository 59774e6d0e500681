import mvgp_jax.analysis

from ._ali_mikhail_haq import AliMikhailHaq as AliMikhailHaq
from ._archimax import Archimax as Archimax
from ._archimedean import Archimedean as Archimedean
from ._archimedean import Clayton as Clayton
from ._archimedean import OneParameter as OneParameter
from ._copula import draws_from_log as draws_from_log
from ._copula import is_upper as is_upper
from ._exceedance import NODES_PER_PANEL as NODES_PER_PANEL
from ._exceedance import log_prob_censored_above as log_prob_censored_above
from ._frank import Frank as Frank
from ._gumbel import Gumbel as Gumbel
from ._indices import TailIndices as TailIndices
from ._joe import Joe as Joe
from ._kinked import Kinked as Kinked
from ._logs import complement as complement
from ._logs import log_chance as log_chance
from ._logs import log_level as log_level
from ._max_stable import draw_log_maxima as draw_log_maxima
from ._outer_power import OuterPower as OuterPower
from ._second_order import SecondOrder as SecondOrder
from ._williamson import Williamson as Williamson

fit = mvgp_jax.analysis.fit_copula
CopulaFit = mvgp_jax.analysis.CopulaFit
radial_diagnostic = mvgp_jax.analysis.radial_diagnostic
RadialDiagnostic = mvgp_jax.analysis.RadialDiagnostic
