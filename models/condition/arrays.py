"""An array that can be stored as JSON, and comes back with the same digits."""

from typing import Annotated

import numpy as np
from pydantic import PlainSerializer, PlainValidator

StoredArray = Annotated[np.ndarray, PlainValidator(np.array), PlainSerializer(lambda array: array.tolist())]
